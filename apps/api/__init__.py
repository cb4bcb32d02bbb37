"""The REST API: the service functions of every app, declared as operations."""
