"""The least that a durable save can cost: one route, one insert, one fsync."""

import sqlite3
import threading

from flask import Flask, request

app = Flask(__name__)
lock = threading.Lock()  # Quicker than letting SQLite's writers sleep and try again.
db = sqlite3.connect("floor.db", isolation_level=None, check_same_thread=False)
db.executescript("PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; CREATE TABLE saves (url TEXT);")


@app.post("/api/save")
def save():
    url = request.json["url"]
    with lock:
        return {"id": db.execute("INSERT INTO saves VALUES (?)", (url,)).lastrowid}, 201
