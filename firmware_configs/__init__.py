"""One TOML profile per device."""
