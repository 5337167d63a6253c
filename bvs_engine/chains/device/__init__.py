"""The torch backend's side of a run. `hardware` can be imported without torch."""
