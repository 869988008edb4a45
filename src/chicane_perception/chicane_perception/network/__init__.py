"""The bundled networks: one proposes where lights and stop signs may be, and one judges each place."""
