"""The Django app: models, actions (writes), queries (reads), jobs, pages and the API."""
