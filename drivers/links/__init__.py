"""Getting bytes to an instrument and back: addresses, ports, adapters and framing."""
