"""Jobs that appliances must finish by their deadlines."""
