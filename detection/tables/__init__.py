"""Tables as people and devices save them: text in any encoding and dialect, and workbooks."""
