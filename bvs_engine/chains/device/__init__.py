"""The torch backend's side of a run. `hardware` and `noise` can be imported without torch."""
