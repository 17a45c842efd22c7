"""Any matrix, vector or option to its canonical form, checked once; nothing later checks again."""
