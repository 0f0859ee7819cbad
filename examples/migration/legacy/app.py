"""The service that is being replaced. It knows nothing of the migration."""
import os

import bottle
from beaker.middleware import SessionMiddleware
from bottle import abort, redirect, request, response

SESSIONS = {
    'session.type': 'cookie',
    'session.validate_key': os.environ.get('SESSION_VALIDATE_KEY', 'only for this example'),
    'session.httponly': True,
}

PRICES = {'AAPL': 114.18, 'AMZN': 312.99, 'MSFT': 49.58}
HOLDINGS = {'ada': {'AAPL': 10, 'MSFT': 4}}

app = bottle.Bottle()
application = SessionMiddleware(app, SESSIONS)


@app.error(401)
def ask_for_login(error):
    response.content_type = 'application/json'
    return '{"error": "Log in first."}'


def current_user():
    return request.environ['beaker.session'].get('user') or abort(401)


@app.post('/login')
def login():
    session = request.environ['beaker.session']
    session['user'] = request.forms.getunicode('name')
    session.save()
    redirect('/portfolio')


@app.post('/logout')
def logout():
    request.environ['beaker.session'].delete()
    return {'user': None}


@app.get('/portfolio')
def portfolio():
    user = current_user()
    return {'user': user, 'holdings': HOLDINGS.get(user, {})}


@app.get('/stocks/top')
def top_stock():
    return {'symbol': max(PRICES, key=PRICES.get)}


@app.get('/stocks/<symbol>')
def stock(symbol):
    if symbol not in PRICES:
        abort(404, 'No such stock.')
    return {'symbol': symbol, 'price': PRICES[symbol]}


if __name__ == '__main__':
    from wsgiref.simple_server import make_server

    # Unlike app.run(), this can say which port it got for PORT=0.
    server = make_server('127.0.0.1', int(os.environ.get('PORT', 8081)), application)
    print('Listening on http://127.0.0.1:%d/' % server.server_port, flush=True)
    server.serve_forever()
