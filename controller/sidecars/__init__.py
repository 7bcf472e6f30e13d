"""What runs beside the control loop in the service. Each module here offers one as `SIDECAR`."""
