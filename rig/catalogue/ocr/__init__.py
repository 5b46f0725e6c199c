"""Finding and recognising lines of text with RapidOCR's models."""
