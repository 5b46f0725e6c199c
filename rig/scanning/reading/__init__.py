"""From a cover to its record: where the text finders, the OCR and the restoration of letters meet."""
