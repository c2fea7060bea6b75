"""Masters in the Audio Definition Model (ITU-R BS.2076)."""
