"""From text to numbers and dates. Each has one parser, for values and for labels alike."""
