"""State, events, the handshake and the rules. Pure: no clock, socket, file or random number."""
