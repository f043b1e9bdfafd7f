"""The settings in longevity.toml, one module per section."""
