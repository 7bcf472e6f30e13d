"""What runs beside the control loop in the service."""
