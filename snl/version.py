"""The release of snl."""

VERSION = "0.1.0"
