"""Tables of data in CSV, TSV and Excel files, as people save them."""
