"""Commissioning: listens to a site's devices and tries its services. It commands nothing."""
