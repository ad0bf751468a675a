"""From text as a user writes it to the saved JSON, judged by an oracle that shares no code with snl."""
