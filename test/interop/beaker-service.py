"""A Bottle service behind Beaker. Each request brings its settings, as JSON in the header X-Settings."""
import collections
import datetime
import decimal
import enum
import json
import uuid
from wsgiref.simple_server import WSGIRequestHandler, make_server

import beaker
import bottle
from beaker.middleware import SessionMiddleware

Point = collections.namedtuple('Point', 'x y')


class Role(enum.Enum):
    ADMIN = 1


class Account:
    def __init__(self, name, cart):
        self.name, self.cart = name, cart

    def __repr__(self):
        return 'Account(%r)' % vars(self)


def plain_values():
    return {'user': 'Zoë', 'cart': [{'id': 7, 'price': 2.0}], 'big': 2 ** 70, 'by_id': {'9': None, '1': True}}


def python_values():
    values = plain_values()
    circle = []
    circle.append(circle)
    values.update(
        when=datetime.datetime(2020, 2, 29, 13, 5, 9, 42, datetime.timezone(datetime.timedelta(hours=-3.5))),
        day=datetime.date(1999, 12, 31),
        total=decimal.Decimal('19.90'),
        token=uuid.UUID(int=255),
        account=Account('ada', values['cart']),
        others=(Role.ADMIN, Point(1, 2.0), 1j, bytearray(b'a'), '\ud800', float('inf'), circle, len),
        raw=b'\x00\xff',
        tags={3},
        frozen=frozenset([(1, 2)]),
        keyed={1: 'a', (2, 3): 'b'},
        ordered=collections.OrderedDict(b=1, a=2),
        counts=collections.defaultdict(list, a=[1]),
    )
    return values


def session():
    return bottle.request.environ['beaker.session']


@bottle.get('/login')
def login():
    session().update(python_values() if bottle.request.query.objects else plain_values())
    session().save()


@bottle.get('/show')
def show():
    """Each value as Python writes it, so that 2.0 is not 2."""
    return {key: ascii(value) for key, value in session().items() if not key.startswith('_')}


@bottle.get('/me')
def me():
    return {'user': session().get('user')}


@bottle.get('/unsaved')
def unsaved():
    session()['user'] = 'unsaved'


@bottle.get('/logout')
def logout():
    session().delete()


@bottle.get('/afresh')
def afresh():
    session().clear()
    session()['user'] = bottle.request.query.user or 'Zoë'
    session().save()


@bottle.get('/forget')
def forget():
    session().pop('user', None)
    session().save()


@bottle.get('/clear')
def clear():
    session().clear()
    session().save()


@bottle.get('/invalidate')
def invalidate():
    session().invalidate()
    session().save()


@bottle.get('/set/<key>')
def set_key(key):
    session()[key] = 1
    session().save()


def application(environ, start_response):
    settings = json.loads(environ['HTTP_X_SETTINGS'])
    return SessionMiddleware(bottle.default_app(), settings)(environ, start_response)


class QuietHandler(WSGIRequestHandler):
    def log_message(self, *args):
        pass


server = make_server('127.0.0.1', 0, application, handler_class=QuietHandler)
print('Beaker %s on http://127.0.0.1:%d' % (beaker.__version__, server.server_port), flush=True)
server.serve_forever()
