"""From an estimate to what the user gets: decoding, bounds, intervals, scores and draws."""
