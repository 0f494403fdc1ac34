"""Pictures. Nothing else in `analysis` needs matplotlib until it draws."""
