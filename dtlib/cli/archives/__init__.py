"""Archives, and HTK's files."""
