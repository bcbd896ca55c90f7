"""Whether a family keeps the protocol, for those who write one."""
