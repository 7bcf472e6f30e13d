"""Each module here but `base` yields its measurements from `figures()`."""
