"""From `.mod` text to a `Model`, and from a `Model` to a `Solution`."""
