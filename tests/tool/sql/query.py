"""Prints the rows of one DuckDB query as JSON."""

import json
import sys

import duckdb

rows = duckdb.execute(f"select to_json(result) from ({sys.argv[1]}) as result").fetchall()
print(json.dumps([json.loads(row) for (row,) in rows]))
