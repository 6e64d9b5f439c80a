"""Layers that let any emulator of one output serve several, or a transformed one."""
