"""Modbus buses, device profiles and their emulator."""
