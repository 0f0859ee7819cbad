"""A Bottle service for compare.test.ts, which has a faithful and a careless port of each route."""
import os
import time
import uuid
from wsgiref.simple_server import make_server

from bottle import Bottle, abort, redirect, request, response, static_file

app = Bottle()


@app.get('/login')
def login():
    response.set_cookie('sid', uuid.uuid4().hex, path='/', httponly=True, max_age=3600)
    redirect('/account')


@app.get('/logout')
def logout():
    response.delete_cookie('sid', path='/')
    redirect('/login')


@app.get('/gone')
def gone():
    abort(404, "It's <gone> & \"lost\"")


@app.get('/crash')
def crash():
    raise ValueError('broken')


@app.get('/self')
def own_address():
    return {'url': request.url, 'big': 1.2345678901234567e+19, 'name': 'Zo\u00eb', 'whole': 1.0}


@app.get('/download')
def download():
    return static_file('report.csv', os.environ['FILES'], download=True)


@app.get('/quote')
def quote():
    response.set_header('Cache-Control', 'no-store')
    return {'at': time.time(), 'price': 1.5}


@app.get('/form')
def form():
    return '<form><input name="csrf" value="%s"><button>Pay 5 euros</button></form>' % uuid.uuid4().hex


server = make_server('127.0.0.1', 0, app)
print('Listening on http://127.0.0.1:%d' % server.server_port, flush=True)
server.serve_forever()
