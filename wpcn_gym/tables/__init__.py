"""Tables as people save them, in text or a workbook: their rows, cells and numbers."""
