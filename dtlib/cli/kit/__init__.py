"""What the tools share: the command itself, and the options that several subjects take."""
