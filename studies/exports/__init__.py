"""Tables for statisticians.

`tables` defines each column once and reads its values for a `Selection`. `batches` turns those into Arrow
batches, de-identified where asked, and `formats` turns batches into bytes. Downloads and freezes share all three.
"""
