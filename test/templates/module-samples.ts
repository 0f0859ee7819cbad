// Uses of base64, html, itertools, collections and random. Each line is an expression, after any statements and ` ;; `.
const LINES = String.raw`
base64.b64encode(text.encode())
base64.b64encode(b'\xfb\xff', b'-_'), base64.urlsafe_b64encode(b'\xfb\xff').rstrip(b'='), base64.standard_b64encode(b'')
[base64.b64encode(b'abc'[:i]).decode('ascii') for i in range(4)]
base64.b64decode('QWRh'), base64.b64decode(b'QQ=='), base64.b64decode('Q W\nR*h'), base64.standard_b64decode('QUI=')
base64.urlsafe_b64decode('-_8='), base64.b64decode('-_8=', '-_'), base64.b64decode('QQ===='), base64.b64decode('')
base64.b64decode('QQ')
base64.b64decode('QQ=')
base64.b64decode('QUJDR')
base64.b64decode('Q Q==', validate=True)
base64.b64decode('é')
base64.b64encode(7)
base64.encodebytes(b'x' * 60), base64.encodebytes(b''), base64.decodebytes(b'QWRh\n')
base64.encodebytes(b'x' * 60).replace(b'\n', b''), b' \xa0a\n'.strip(), b'aab'.lstrip(b'a')
[base64.b32encode(b'hello!'[:i]) for i in range(7)], base64.b32decode('NBSWY3DPEE======'), base64.b32decode('nbswy===', True)
base64.b32decode('NBSWY')
base64.b32decode('nbswy3dp')
base64.b16encode(b'\x01\xab'), base64.b16decode('01AB'), base64.b16decode('01ab', casefold=True)
base64.b16decode('01ab')
base64.b16decode('01A')
html.escape('<a href="x">it\'s & &#039;</a>'), html.escape('<"\'&>', quote=False)
html.unescape('&lt;b&gt; &amp;amp; &eacute;&nbsp;&hellip; &rarr; &NotEqualTilde; &frac12; &sup2')
html.unescape('&#65; &#x41 &#X1F600; &#128; &#0; &#xD800; &#1114112; [&#1;&#xFFFF;&#x7f;] &#13; &#x81; &#99999999999999999999;')
html.unescape('&notit; &ampx &copy=1 &nope; & &; &#; &#x; a&b &AMP; &Amp;')
list(islice(count(), 3)), list(islice(count(10, -2.5), 1, 2)), list(zip(count(1), words))
list(islice(cycle(['odd', 'even']), 5)), list(cycle([])), list(repeat('a', 2)), list(repeat('a', -1))
c = cycle('ab') ;; next(c), next(c), next(c), [next(c) for w in words]
list(chain(nums, 'ab', ())), list(chain.from_iterable([words, nums])), list(chain())
list(chain(nums, 1))
list(islice(nums, 2)), list(islice(nums, 1, None)), list(islice(range(9), 1, 8, 3)), list(islice(nums, None)), list(islice(nums, 3, 1))
i = iter(range(9)) ;; list(islice(i, 2)), list(islice(i, 1, 4, 2)), next(i)
islice(nums, -1)
islice(nums, 0, 2, 0)
[(k, [r['v'] for r in g]) for k, g in groupby(sorted(rows, key=lambda r: r['k']), key=lambda r: r['k'])]
[(k, len(list(g))) for k, g in groupby('aabccca')], [k for k, g in groupby(nums, lambda x: x % 2)], list(groupby([]))
[(k, list(g)) for k, g in list(groupby('aabb'))], [(k, next(g)) for k, g in groupby('aab')]
[k for k, g in groupby(rows, lambda r: (r['k'], r['v'] > 9))], next(groupby(count(), lambda x: x // 3))[0]
list(zip_longest(nums, 'ab')), list(zip_longest(*[iter(range(5))] * 2, fillvalue='')), list(zip_longest())
list(accumulate(nums)), list(accumulate(nums, max)), list(accumulate(words, initial='>')), list(accumulate([]))
list(takewhile(lambda x: x < 9, nums)), list(dropwhile(lambda x: x < 9, nums)), list(filterfalse(None, [0, 1, '']))
list(compress('abcd', [1, 0, 1])), list(starmap(pow, [(2, 3), (3, 2)])), list(pairwise('abc')), list(pairwise(''))
a, b = tee(iter(nums)) ;; next(a), list(b), list(a), len(tee(nums, 3))
list(product('ab', range(2))), list(product('ab', repeat=2)), list(product()), list(product('a', [])), list(product([[1]], [[2]]))
list(permutations('abc')), list(permutations('abc', 2)), list(permutations('a', 2)), list(permutations('a', 0))
list(combinations('abcd', 2)), list(combinations('ab', 3)), list(combinations_with_replacement('abc', 2)), list(combinations('a', 0))
combinations('ab', -1)
cycle(7)
d = OrderedDict([('b', 1), ('a', 2)], c=3); d['z'] = 0; del d['a'] ;; list(d.items()), len(d), 'b' in d, d.get('q'), dict(d), bool(OrderedDict())
d = OrderedDict.fromkeys('abcd', 0); d.move_to_end('a'); d.move_to_end('d', last=False) ;; list(d), d.popitem(), d.popitem(False), list(reversed(d.copy()))
OrderedDict(a=1, b=2) == OrderedDict(b=2, a=1), OrderedDict(a=1, b=2) == dict(b=2, a=1), dict(a=1) == OrderedDict(a=1)
isinstance(OrderedDict(), dict), isinstance({}, OrderedDict), json.dumps(OrderedDict(b=1, a=[2])), '{b}'.format(**OrderedDict(b=1))
OrderedDict()['a']
OrderedDict().popitem()
d = defaultdict(list); [d[r['k']].append(r['v']) for r in rows] ;; d, d.get('q'), 'q' in d, d['q'], len(d), d.default_factory
d = defaultdict(int, a=1); d['a'] += 1; d['b'] += 5 ;; sorted(d.items()), d.copy()['c'], d == {'a': 2, 'b': 5}
d = defaultdict(lambda: defaultdict(set)); d[1][2].add(3) ;; dict(d[1]), '%(x)s' % defaultdict(str), '{x}'.format_map(defaultdict(int))
defaultdict()['a']
defaultdict(1)
c = Counter('mississippi') ;; c, c['z'], 'z' in c, c.most_common(2), c.most_common(), c.most_common(0), c.total(), list(c)
c = Counter(r['k'] for r in rows); c.update(['y', 'z']); c.subtract({'x': 3}, z=1); c['w'] += 1 ;; c, list(c.elements()), Counter()
a = Counter(x=3, y=1); b = Counter({'x': 1, 'y': 2, 'z': 1}) ;; a + b, a - b, a | b, a & b, a == a.copy()
a = Counter(x=3); a |= Counter(x=1, y=1); a += Counter('x') ;; a
P = namedtuple('P', 'x, y'); p = P(1, y='a') ;; p, p.x, p[1], len(p), p._asdict(), p._replace(x=5), p._fields, P._fields, P._make('ab')
P = namedtuple('P', ['x', 'y'], defaults=[0]); x, y = P(1) ;; x, y, P(1) == (1, 0), sorted([P(2), P(1, 3)]), '%s-%s' % P(1), P(1) + (2,), P(1)[:1]
P = namedtuple('P', 'x count'); p = P(1, 2) ;; isinstance(p, tuple), isinstance(p, P), type(p).__name__, json.dumps(p), {p: 1}[(1, 2)], p.count
namedtuple('P', ['a', 'a', '1x', '_b'], rename=True)._fields
namedtuple('P', 'a a')
namedtuple('P', 'a b')(1)
namedtuple('P', 'a')(1).b
namedtuple('P', 'a')._make([1, 2])
q = deque(nums, maxlen=3); q.append(0); q.appendleft(9) ;; repr(q), q.maxlen, q[0], q[-1], len(q), 9 in q, q.pop(), q.popleft()
q = deque('abc'); q.extendleft('xy'); q.extend('z'); q.rotate(2); q.remove('a'); q.reverse() ;; q, q.count('x'), q.index('x'), q == q.copy(), q.maxlen
q = deque('abc'); q.rotate(-4); e = deque(); e.rotate() ;; q, e, bool(e), deque('ab', 0), ''.join(q)
deque().pop()
deque('a')[1]
[[isinstance(v, t) for v in (nums, name, user, n, none, {1}, len, range(1), iter(nums), Counter(), deque())] for t in (abc.Iterable, abc.Mapping, abc.Sequence, abc.Sized, abc.Set, abc.Callable)]
random.seed(42) ;; random.random(), random.randint(1, 6), random.choice(words), random.uniform(1, 2), random.randrange(10), random.choice(name)
r = random.Random(0) ;; r.randrange(5, 50, 5), r.randrange(9, 0, -2), r.randint(-2**70, 2**70), r.getrandbits(3), r.getrandbits(70), r.getrandbits(0)
[random.Random(s).random() for s in (1, -1, 2**40, 2**100, True, 'Ada', '', b'x', 1.5, -0.1, 1700000000.123)]
r = random.Random(7) ;; [r.random() for i in range(700)][-2:]
r = random.Random(7); r.shuffle(nums) ;; nums, r.sample(words, 2), r.sample(range(10**9), 3), r.sample(range(80), 7), r.sample(range(90), 7), r.sample('abc', 0)
r = random.Random(7) ;; r.choices(words, k=4), r.choices('abc', [1, 0, 5], k=6), r.choices('ab', cum_weights=[1, 2]), r.choices([], k=0)
random.seed() ;; 0 <= random.random() < 1, random.randint(3, 3), random.SystemRandom().choice('a'), sorted(random.sample(nums, 4))
random.choice([])
random.randint(2, 1)
random.randrange(0)
random.sample(nums, 5)
random.sample({1, 2}, 1)
random.choices('ab', [1])
random.choices('ab', [0, 0])
random.shuffle((1, 2))
random.seed([1])
`;

const IMPORTS = `% import base64, html, json, random
% from itertools import *
% from collections import Counter, OrderedDict, abc, defaultdict, deque, namedtuple
`;

export const moduleSources = LINES.trim()
  .split('\n')
  .map((line) => {
    const [expression, statements = 'pass'] = line.split(' ;; ').reverse();
    return `${IMPORTS}% ${statements}\n% value = [${expression}]\n{{!value}}`;
  });
