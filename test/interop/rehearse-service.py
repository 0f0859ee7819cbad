"""A photo album on Bottle and SQLite, which knows nothing of rehearsals. Its folder is in ALBUM."""
import datetime
import hashlib
import json
import os
import secrets
import sqlite3
import time
import urllib.request
import uuid

from bottle import Bottle, abort, request, response

app = Bottle()
folder = os.environ['ALBUM']
db = sqlite3.connect(os.path.join(folder, 'album.db'), isolation_level=None)


def hashed(password, salt):
    return 'pbkdf2$%s$%s' % (salt, hashlib.pbkdf2_hmac('sha256', password.encode(), salt.encode(), 10).hex())


def logged_in():
    row = db.execute('SELECT user FROM sessions WHERE token = ?', (request.get_cookie('sid'),)).fetchone()
    return row[0] if row else abort(401, 'Log in')


@app.post('/users')
def sign_up():
    name, password = request.json.get('name'), request.json.get('password')
    if not name or not password:
        abort(400, 'Give a name and a password')
    row = (name, hashed(password, secrets.token_hex(8)), datetime.datetime.now(datetime.timezone.utc).isoformat())
    user = db.execute('INSERT INTO users (name, hash, joined) VALUES (?, ?, ?)', row).lastrowid
    token = secrets.token_urlsafe(24)
    db.execute('INSERT INTO sessions VALUES (?, ?, ?)', (token, user, time.time() + 3600))
    response.set_cookie('sid', token, path='/', httponly=True)
    return {'id': user}


@app.post('/photos')
def upload():
    user, photo = logged_in(), request.files.get('photo')
    if not photo:
        abort(400, 'Give a photo')
    key = str(uuid.uuid4())
    photo.save(os.path.join(folder, 'uploads', key + '.jpg'))
    db.execute('INSERT INTO photos VALUES (?, ?, CURRENT_TIMESTAMP)', (key, user))
    body = json.dumps({'file': key + '.jpg'}).encode()
    call = urllib.request.Request(os.environ['THUMBNAILS'] + '/jobs', body, {'Content-Type': 'application/json'})
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(call).read()
    response.status = 201
    return {'key': key}


@app.delete('/photos/<key>')
def remove(key):
    if not db.execute('DELETE FROM photos WHERE key = ? AND owner = ?', (key, logged_in())).rowcount:
        abort(404, 'No such photo')
    os.remove(os.path.join(folder, 'uploads', key + '.jpg'))
    return {}
