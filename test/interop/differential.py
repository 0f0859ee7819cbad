"""A Bottle service that notes each request as WSGI hands it over: python differential.py wsgiref|gunicorn [prefixed]"""
import gzip
import hashlib
import io
import json
import socket
import sys

from bottle import Bottle, HTTPResponse, abort, redirect, request, response, static_file

app = Bottle()
shop = Bottle()
seen = {}


def echo(**args):
    return {'rule': request.route.rule, 'args': args, 'url': request.url, 'query': list(request.query.allitems())}


for rule in ('/', '/users/<name>', '/items/<id:int>', '/wiki/<page:path>', '/packages/<name:re:.*>'):
    app.route(rule, ['GET', 'PUT', 'DELETE'], echo)
shop.get('/cart/<item>', callback=echo)
app.mount('/shop/', shop)


@app.post('/form')
def form():
    if request.get_header('Origin', 'http://shop.test') != 'http://' + request.get_header('Host'):
        abort(403, 'Another origin')
    return {'fields': len(request.forms)}


@app.route('/status/<code:int>', 'ANY')
def status(code):
    return HTTPResponse('caf\xe9', '%d As asked' % code, {'X-Name': 'caf\xe9', 'Cache-Control': 'no-store'})


@app.route('/login', ['GET', 'POST'])
def login():
    response.set_cookie('user', 'a b;c', path='/account', httponly=True)
    response.set_cookie('theme', 'dark', domain='shop.test')
    response.add_header('Link', '</a>')
    response.add_header('Link', '</b>')
    redirect(app.get_url('account'))


@app.get('/account', name='account')
def account():
    return '<a href="%s">' % app.get_url('account')


@app.get('/moved/<to:re:.*>')
def moved(to):
    redirect(to)


@app.get('/where')
def where():
    return {'url': request.url, 'protocol': request['SERVER_PROTOCOL'], 'address': request.remote_addr}


@app.get('/stream')
def stream():
    for number in range(40):
        yield '%d\n' % number * 1000


@app.get('/zipped')
def zipped():
    response.set_header('Content-Encoding', 'gzip')
    return gzip.compress(b'zipped' * 100, mtime=0)


@app.get('/file')
def file():
    return static_file(__file__.lstrip('/'), root='/', download=True)


@app.get('/broken')
def broken():
    raise ValueError('planted')


def noting(environ, start_response):
    if environ['PATH_INFO'] == '/seen':
        start_response('200 OK', [])
        return [json.dumps(seen).encode()]
    body = environ['wsgi.input'].read(int(environ.get('CONTENT_LENGTH') or 0))
    environ['wsgi.input'] = io.BytesIO(body)
    kept = ('HTTP_', 'CONTENT_', 'REQUEST_METHOD', 'SCRIPT_NAME', 'PATH_INFO', 'QUERY_STRING', 'RAW_URI',
            'SERVER_PROTOCOL')
    noted = {key: value for key, value in environ.items() if key.startswith(kept)}
    noted['body'] = hashlib.sha1(body).hexdigest()
    seen.setdefault(environ.get('HTTP_X_CASE'), []).append(noted)
    return app(environ, start_response)


def with_prefix(app):
    def prefixed(environ, start_response):
        environ['SCRIPT_NAME'] = environ.get('HTTP_X_FORWARDED_PREFIX', '')
        return app(environ, start_response)

    return prefixed


def serve_with_wsgiref(application):
    from wsgiref.simple_server import make_server

    server = make_server('127.0.0.1', 0, application)
    print('port', server.server_port, flush=True)
    server.serve_forever()


def serve_with_gunicorn(application):
    from gunicorn.app.base import BaseApplication

    listener = socket.create_server(('127.0.0.1', 0))
    print('port', listener.getsockname()[1], flush=True)

    class Server(BaseApplication):
        def load_config(self):
            self.cfg.set('bind', 'fd://%d' % listener.detach())
            self.cfg.set('threads', 2)

        def load(self):
            return application

    Server().run()


if __name__ == '__main__':
    serve = {'wsgiref': serve_with_wsgiref, 'gunicorn': serve_with_gunicorn}[sys.argv[1]]
    serve(with_prefix(noting) if 'prefixed' in sys.argv else noting)
