"""From pictures of text to a catalogue record."""
