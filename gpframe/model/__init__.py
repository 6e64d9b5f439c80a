"""Fitting, the model that users hold, and the layers around every emulator."""
