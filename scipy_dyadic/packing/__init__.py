from ._dissect import dissect, find_separator
