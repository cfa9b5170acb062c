"""PSS/E's RAW files, of versions 30 to 35, as MATPOWER's tables.

`sections` splits a file by the `layouts` of its version into `records`. Each kind of equipment then adds
itself to a `draft` of the case, and `stored` recovers what a solved file leaves unsaid.
"""
