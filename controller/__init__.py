"""The controller: from readings to set-points. Nothing here is public API."""
