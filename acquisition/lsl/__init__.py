"""Lab Streaming Layer, in and out. liblsl is loaded only when it is used."""
