"""Files in and out: tables, study files and saved models."""
