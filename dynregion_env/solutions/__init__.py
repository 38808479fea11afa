"""Solutions in mdrplib's format. The checker shares no logic with the simulator."""
