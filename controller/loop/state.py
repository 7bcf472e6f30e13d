"""What the controller carries from one plan to the next."""

from pydantic import BaseModel

from controller.planning.problem import DeviceState


class State(BaseModel):
    """Stored as JSON after every step. A new field needs a default, so that old records load."""

    devices: dict[str, DeviceState] = {}
    """Levels, on and off times, the month's peak: whatever each asset keeps."""
