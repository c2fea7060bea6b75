"""How sound gets from each source to the listener. No audio."""
