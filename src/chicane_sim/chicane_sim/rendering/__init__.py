"""Scenes, and the renderer that draws them for the camera."""
