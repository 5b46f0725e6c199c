"""What a cataloguer makes of the words on a cover: headings, filing, dates and punctuation."""
