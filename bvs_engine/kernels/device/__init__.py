"""wTGS and Subset wTGS in torch. The first axis of a state's tensors runs over the chains.

No function here reads a value back from the device, and no shape depends on one. Chains that take different
moves run the same operations under masks. A state that was passed in is never changed, so a stretch of
iterations can be run again from its start.
"""
