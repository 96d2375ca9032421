"""Serial devices: profiles, frame decoding, the handshake and the source."""
