"""Imports a Bottle app and writes what PythonApp in python-app.ts describes, or {error}, to a file.

Legacy services run old Pythons, so this keeps to what 2.7 and 3 share, and to what Bottle 0.12 and 0.13 do.
"""
import ast, datetime, gc, importlib, inspect, json, linecache, os, re, runpy, sys, traceback, types, warnings

try:
    import __builtin__ as builtins
except ImportError:
    import builtins

location, expression, as_main, result_file = sys.argv[1:5]
app_arguments = sys.argv[5:]
start_folder = os.getcwd()
# Each copy of Bottle that the app has imported. Many apps carry their own.
bottles = []
served = []
added_at = {}
session_middleware = None
trees = {}
# Of each place that adds a route: the names that it sees, by its file and line.
scopes = {}

SECRET_SETTINGS = ('secret', 'validate_key', 'encrypt_key', 'url')
SECRET_NAME = re.compile('secret|key|token|passw|salt|private|credential', re.I)
PLAIN_WORD = re.compile(r'(?:.{1,3}|[A-Za-z][a-z]{0,15}(?:[A-Z][a-z]{2,15})*\d{0,3})$')
ADDS_ROUTE = re.compile(r'(?:[\w.]+\.)?(?:route|get|post|put|delete|patch)\b(?!\.)')
WITHHELD = '[withheld]'


def finish(result):
    with open(result_file, 'w') as out:
        json.dump(result, out)
    sys.stdout.flush()
    sys.stderr.flush()
    # The app may have started threads, which would keep the process alive.
    os._exit(0)


def fail(message):
    finish({'error': message})


def module_name():
    if not location.endswith('.py') and not os.path.isfile(location):
        return location
    if not os.path.isfile(location):
        fail('There is no file %s.' % location)
    folder, name = os.path.split(os.path.abspath(location))
    sys.path.insert(0, folder)
    parts = [name[:-3]]
    if not name.endswith('.py') or '.' in parts[0]:
        return None
    if name == '__init__.py':
        parts = []
        sys.path.pop(0)
    while os.path.isfile(os.path.join(folder, '__init__.py')):
        folder, package = os.path.split(folder)
        parts.insert(0, package)
    sys.path.insert(0, folder)
    return '.'.join(parts)


def watch_imports():
    """Takes over each Bottle between its import and the app's first use of it, wherever it lies."""
    real_import, real_import_module = builtins.__import__, importlib.import_module

    def watched_import(name, globals=None, locals=None, fromlist=(), *args, **options):
        module = real_import(name, globals, locals, fromlist, *args, **options)
        for each in [module, sys.modules.get(name)] + [members(module).get(key) for key in fromlist or ()]:
            take_over(each)
        return module

    def watched_import_module(*args, **options):
        module = real_import_module(*args, **options)
        take_over(module)
        return module

    builtins.__import__, importlib.import_module = watched_import, watched_import_module
    take_over(sys.modules.get('bottle'))


def members(module):
    return vars(module) if type(module) is types.ModuleType else {}


def take_over(bottle):
    names = members(bottle)
    if 'default_app' not in names or bottle in bottles:
        return
    if getattr(names.get('Bottle'), '__module__', None) != bottle.__name__:
        return
    bottles.append(bottle)
    add_route = bottle.Bottle.add_route

    def run(app=None, server='wsgiref', host='127.0.0.1', port=8080, *args, **options):
        app = bottle.load_app(app) if is_text(app) else app or bottle.default_app()
        served.append((app, host, port, options.get('plugins') or []))

    def noting_add_route(app, route):
        frame = sys._getframe(1)
        while frame.f_back and frame.f_globals is names:
            frame = frame.f_back
        place = (frame.f_code.co_filename, frame.f_lineno)
        added_at.setdefault(id(route), place)
        scopes[place] = [frame.f_globals, dict(frame.f_locals), app.config]
        return add_route(app, route)

    bottle.run = run
    bottle.Bottle.add_route = noting_add_route


def is_text(value):
    return isinstance(value, (str, type(u'')))


def is_app(value):
    return any(issubclass(type(value), bottle.Bottle) for bottle in bottles)


def load(name):
    """Gives the module's globals."""
    sys.argv = [location] + app_arguments
    try:
        # A file called site.py or code.py would be taken for the module that Python has loaded already.
        if name is None or (name in sys.modules and os.path.isfile(location)):
            return runpy.run_path(location, run_name='__main__' if as_main else 'scaffolded')
        if as_main:
            return runpy.run_module(name, run_name='__main__', alter_sys=True)
        return vars(importlib.import_module(name))
    except SystemExit as exit:
        # sys.exit(main()) is a usual way to end, once run() has returned.
        if served:
            frames = [entry[0] for entry in inspect.getinnerframes(sys.exc_info()[2], 0)]
            return next(frame.f_globals for frame in frames if is_apps(frame.f_code.co_filename))
        fail_on_exit(location, exit)
    except ImportError as error:
        if not re.match(r"No module named '?bottle'?$", str(error)):
            raise
        fail('%s cannot import Bottle (%s). Use the Python that runs the service: activate its virtualenv, or name it '
             'with --python.' % (sys.executable, error))


def fail_on_exit(what, exit):
    remedy = 'Check the arguments after --.' if app_arguments else 'If it needs arguments, give them after --.'
    fail('%s exited (%s) before it called run(). %s' % (what, exit.code or 0, remedy))


def is_apps(filename):
    return not re.search(r'(inspect_app|runpy|importlib.__init__)\.py$|^<frozen ', filename)


def wrappers(app):
    """A WSGI app and each that it wraps, from the outside in, as far as a Bottle app."""
    found = [app]
    while len(found) < 20 and not is_app(found[-1]):
        outer = found[-1]
        keys = ('app', 'wrap_app', 'application', 'wsgi_app', '_app', '__self__')
        inner = [getattr(outer, key, None) for key in keys] + [each for each in held_by(outer) if is_app(each)]
        inner = [each for each in inner if each is not None]
        if not inner:
            break
        found.append(inner[0])
    return found


def inside_middleware(app):
    inner = wrappers(app)[-1]
    return inner if is_app(inner) else None


def mounted_by(route):
    if route.method != 'PROXY':
        return None
    nested = route.config.get('mountpoint')
    if isinstance(nested, dict) and 'target' in nested:
        return nested['target']
    return route.config.get('mountpoint.target')


def root_apps(names):
    """The names of the apps with routes that no other has mounted or merged."""
    apps = dict((key, app) for key, app in names.items() if is_app(app) and app.routes)
    children = [mounted_by(route) for app in apps.values() for route in app.routes]
    children += [route.app for app in apps.values() for route in app.routes if route.app is not app]
    return sorted(key for key, app in apps.items() if app not in children)


def default_apps():
    return [bottle.default_app() for bottle in bottles if bottle.default_app]


def advice(names):
    """What is left to try. It never repeats what was just tried."""
    roots = root_apps(names)
    if roots:
        return 'Name a Bottle app of that module, as in %s:%s.' % (location, roots[0])
    if expression and (served or any(app.routes for app in default_apps())):
        return 'Leave out :%s, and the app is found by itself.' % expression
    if not bottles:
        return 'It does not import Bottle. Name the module that does.'
    if as_main:
        return 'Build the app in a function that returns it, and name that, as in %s:create_app().' % location
    naming = '' if expression else 'Name the app or its factory, as in %s:create_app(). ' % location
    return naming + "If it is built under if __name__ == '__main__', add --main."


def parameters(function):
    """Those that a call must give."""
    code = function.__code__
    return code.co_varnames[:code.co_argcount - len(function.__defaults__ or ())]


def default_route_count():
    return sum(len(app.routes) for app in default_apps())


def evaluate(names):
    """A function such as main() may serve its app, or fill the default one, and return neither."""
    runs_before, routes_before = len(served), default_route_count()
    try:
        value = eval(expression, dict(names))
    except SystemExit as exit:
        if len(served) == runs_before:
            fail_on_exit(expression, exit)
        value = None
    if inside_middleware(value) is not None:
        return value
    if len(served) > runs_before:
        return served[-1][0]
    if default_route_count() > routes_before:
        return next(app for app in default_apps() if app.routes)
    return value


def named_app(names):
    if expression.split('(')[0].split('.')[0] not in names:
        fail('%s has no %s. %s' % (location, expression, advice(names)))
    app = evaluate(names)
    if inside_middleware(app) is not None:
        return app
    is_function = isinstance(app, types.FunctionType)
    is_wsgi = is_function and len(parameters(app)) == 2 and parameters(app)[0].startswith('env')
    if is_function and not is_wsgi:
        fail('%s is a function, not a Bottle app. For a factory, write %s(%s)%s.' % (
            expression, expression, ', '.join(parameters(app)), ' with values filled in' if parameters(app) else ''))
    if inspect.isclass(app):
        fail('%s is a class. To make an app of it, write %s().' % (expression, expression))
    kind = 'a WSGI function' if is_wsgi else 'None' if app is None else 'of the type %s' % type(app).__name__
    fail('%s is %s, and no Bottle app was found in it. %s' % (expression, kind, advice(names)))


def choose_app(names):
    if expression:
        return named_app(names)
    stacks = [id(bottle.app) for bottle in bottles]
    for app in [entry[0] for entry in served[-1:]] + [names.get('application'), names.get('app')] + default_apps():
        if id(app) not in stacks and getattr(inside_middleware(app), 'routes', None):
            return app
    roots = root_apps(names)
    if len(set(id(names[key]) for key in roots)) == 1:
        return names[roots[0]]
    if roots:
        fail('%s has several apps: %s. Name one, as in %s:%s.' % (location, ', '.join(roots), location, roots[0]))
    fail('Found no Bottle routes in %s. %s' % (location, advice(names)))


def layers(function):
    """A callable and each that it decorates, from the outside in."""
    found = [function]
    while len(found) < 20:
        outer = found[-1]
        inner = getattr(outer, '__wrapped__', None) or getattr(outer, '__func__', None) or getattr(outer, 'func', None)
        code = getattr(outer, '__code__', None)
        # A wrapper without functools.wraps takes only *args and **kwargs, and holds the handler in its closure.
        if inner is None and code and code.co_argcount == 0 and code.co_flags & inspect.CO_VARKEYWORDS:
            held = held_by(outer)
            inner = next((each for each in held if isinstance(each, types.FunctionType) and each not in found), None)
        if inner is None:
            break
        found.append(inner)
    return found


def held_by(function):
    return [cell_value(cell) for cell in getattr(function, '__closure__', None) or ()]


def cell_value(cell):
    try:
        return cell.cell_contents
    except ValueError:
        return None


def is_bottles(function):
    return any(getattr(function, '__globals__', None) is vars(bottle) for bottle in bottles)


def source(filename, line):
    path = os.path.join(start_folder, filename)
    inside = path.startswith(os.path.join(start_folder, ''))
    return '%s:%d' % ((os.path.relpath(path, start_folder) if inside else path).replace(os.sep, '/'), line)


def describe(thing, fallback=None):
    inner = layers(thing)[-1]
    name = getattr(inner, '__name__', None) or inner.__class__.__name__
    if not hasattr(inner, '__code__'):
        inner = layers(getattr(inner, 'apply', None) or getattr(inner, '__call__', None))[-1]
    code = getattr(inner, '__code__', None)
    place = (code.co_filename, code.co_firstlineno) if code and not is_bottles(inner) else fallback
    return {'name': name, 'source': place and source(*place)}


def nodes_at(filename, line):
    """The calls and the decorated functions of a file that begin at this line, or reach it from an earlier one."""
    if filename not in trees:
        trees[filename] = {}
        try:
            with open(os.path.join(start_folder, filename), 'rb') as file:
                nodes = ast.walk(ast.parse(file.read()))
        except Exception:
            nodes = []  # Not every route has source that Python can find.
        for node in nodes:
            parts = [node] if isinstance(node, ast.Call) else getattr(node, 'decorator_list', [])
            lines = [each.lineno for part in parts for each in ast.walk(part) if hasattr(each, 'lineno')]
            for number in range(min(lines), max(lines + [node.lineno]) + 1) if lines else ():
                trees[filename].setdefault(number, []).append(node)
    return trees[filename].get(line, [])


def written_decorators(filename, line):
    """The source of those that lie between a route's decorator and its function."""
    for node in nodes_at(filename, line):
        if hasattr(node, 'decorator_list'):
            lines = linecache.getlines(os.path.join(start_folder, filename))
            head = ''.join(lines[node.decorator_list[0].lineno - 1:node.body[0].lineno])
            head = re.split(r'(?m)^\s*(?:async +)?def ', re.sub(r"""(?m)(^|\s)#[^'"\n]*$|^\s*#.*""", '', head))[0]
            texts = [text.strip() for text in re.split(r'(?m)^\s*@', head)[1:]]
            first = next((index for index, text in enumerate(texts) if ADDS_ROUTE.match(text)), 0)
            return [text for text in texts[first:] if not ADDS_ROUTE.match(text)]
    return []


def handler_of(route):
    """A wrapper may hide the function that it decorates, which the source still shows."""
    place = added_at.get(id(route), ('', 0))
    for node in nodes_at(*place):
        if hasattr(node, 'decorator_list'):
            return {'name': node.name, 'source': source(place[0], node.decorator_list[0].lineno)}
    return describe(route.callback, added_at.get(id(route)))


def decorators(route):
    found = layers(route.callback)
    codes = [layer.__code__ for layer in found[:-1] if isinstance(layer, types.FunctionType)]
    names = [getattr(code, 'co_qualname', code.co_name).split('.<locals>')[0] for code in codes]
    code = getattr(found[-1], '__code__', None)
    written = written_decorators(*added_at.get(id(route), ('', 0)))
    written = written or (written_decorators(code.co_filename, code.co_firstlineno) if code else [])
    # Wrappers that a call has added are on the outside.
    return names[:max(len(names) - len(written), 0)] + written


def words(text):
    return re.findall('[A-Za-z0-9]+', text)


def literal_words():
    """Those that the source spells out where it adds routes and mounts."""
    nodes = [node for place in scopes for node in nodes_at(*place)]
    parts = [part for node in nodes for part in getattr(node, 'decorator_list', [node])]
    leaves = [leaf for part in parts for leaf in ast.walk(part) if type(leaf).__name__ in ('Constant', 'Str')]
    texts = [getattr(leaf, leaf._fields[0]) for leaf in leaves]
    # Bottle adds these to a mount's rule.
    return set(word for text in texts if is_text(text) and '/' in text for word in words(text)) | set(['re'])


def secret_values():
    """The texts that have a secret's name in the environment, the config, or a scope that adds routes."""
    def items(holder):
        pairs = holder.items() if isinstance(holder, dict) else getattr(holder, '__dict__', {}).items()
        return [(name, value) for name, value in pairs if is_text(name) and not name.startswith('__')]

    holders = dict((id(holder), holder) for scope in scopes.values() for holder in scope)
    pairs = [pair for holder in holders.values() for pair in items(holder)]
    pairs += [pair for _, value in pairs for pair in safely(items, value)] + list(os.environ.items())
    # A loop over a dict calls each of its names `key`.
    named = [value for name, value in pairs if name != 'key' and SECRET_NAME.search(name)]
    return set(value for value in named if is_text(value) and len(value) > 3)


def safely(function, value):
    """Proxies such as Bottle's request raise outside a request."""
    try:
        return function(value)
    except Exception:
        return []


def withhold_secrets(result):
    """Marks the rules that the source builds, and replaces each segment of theirs that could be a secret."""
    literal, secrets = literal_words(), secret_values()

    def is_secret(word):
        is_part = lambda secret: word in words(secret) or secret in word or (len(word) > 5 and word in secret)
        return not PLAIN_WORD.match(word) or any(map(is_part, secrets))

    def masked(text, known=()):
        built = lambda segment: [word for word in words(segment) if word not in literal and word not in known]
        return '/'.join(WITHHELD if any(map(is_secret, built(each))) else each for each in text.split('/'))

    for route in result['routes']:
        # Without a rule, Bottle makes one of the function's name.
        known = words(route['handler']['name']) + re.findall(r'<(\w+)', route['rule'])
        route['isComputed'] = any(word not in literal and word not in known for word in words(route['rule']))
        rule = masked(route['rule'], known)
        route.update(isWithheld=rule != route['rule'], rule=rule, mount=masked(route['mount']))
    for part in result['parts']:
        part['prefix'] = masked(part['prefix'])


def memfile_max():
    kinds = [kind for bottle in bottles for kind in (bottle.BaseRequest, bottle.LocalRequest)]
    largest = max(kind.MEMFILE_MAX for kind in kinds)
    return int(largest) if largest < 2 ** 53 else None


def templates(route):
    """Those that @view, the option `template`, or a plain call in the handler names."""
    option = route.config.get('template')
    names = [option[0] if isinstance(option, (tuple, list)) else option]
    for layer in filter(is_bottles, layers(route.callback) + route.plugins):
        names.append(dict(zip(layer.__code__.co_freevars, held_by(layer))).get('tpl_name'))
    try:
        text = inspect.getsource(layers(route.callback)[-1])
        names += re.findall(r"""(?:\b|_)template\(\s*u?['"]([^'"]+)['"]\s*[,)]""", text)
    except Exception:
        pass  # Not every handler has source that Python can find.
    # Bottle takes text with one of these characters for the template itself.
    names = [name for name in names if is_text(name) and not re.search(r'[\n{%$]', name)]
    return sorted(set(names), key=names.index)


def label(plugin):
    if isinstance(plugin, bool) or is_text(plugin):
        return u'%s' % plugin
    return describe(plugin)['name']


def note_filters(router, rule, result):
    for _, name, config in router._itertokens(rule):
        make = router.filters.get(name)
        if make and not is_bottles(make):
            entry = result['filters'].setdefault(name, dict(describe(make), patterns={}))
            entry['patterns'][config or ''] = make(config)[0]


def lent_at(app):
    """Bottle 0.13 mounts an app by copying its routes, and notes where in the app's config."""
    parent = app.config.get('_mount.app')
    return lent_at(parent) + app.config['_mount.prefix'].rstrip('/') if parent else ''


def note_parts(app, prefix, result, seen, serves=True):
    """Of an app that has only lent its routes to another, Python runs the plugins and nothing else."""
    if (app, True) in seen or (app, serves) in seen:
        return
    seen.append((app, serves))
    parts = [('%s hook' % name, hook) for name, hooks in sorted(app._hooks.items()) for hook in hooks]
    built_in = [bottle.__name__ for bottle in bottles]
    parts += [('plugin', each) for each in app.plugins if each.__class__.__module__ not in built_in]
    parts += [('error handler for %s' % code, handler) for code, handler in sorted(app.error_handler.items())]
    if not is_bottles(layers(app.default_error_handler)[-1]):
        parts.append(('default error handler', app.default_error_handler))
    for kind, thing in parts:
        result['parts'].append(dict(describe(thing), kind=kind, prefix=prefix, idle=not serves and kind != 'plugin'))


def walk(outer, prefix, result, seen, ancestors):
    app = inside_middleware(outer)
    for layer in wrappers(outer)[:-1]:
        if layer is not session_middleware and not inspect.ismethod(layer):
            result['parts'].append(dict(describe(layer), kind='WSGI middleware', prefix=prefix))
    note_parts(app, prefix, result, seen)
    for route in app.routes:
        target = mounted_by(route)
        child = inside_middleware(target)
        if child is not None and child not in ancestors + [app]:
            # A prefix without a final slash has a second route, for the child's root.
            child_prefix = prefix + route.rule.replace('/<:re:.*>', '')
            if route.rule.endswith('<:re:.*>'):
                walk(target, child_prefix, result, seen, ancestors + [app])
            else:
                roots = [each for each in result['routes'] if each['rule'] == child_prefix + '/' and each['mount']]
                result['routes'] += [dict(each, rule=child_prefix) for each in roots]
            continue
        note_parts(route.app, prefix + lent_at(route.app), result, seen, serves=False)
        note_filters(app.router, route.rule, result)
        result['routes'].append({
            'method': route.method,
            'rule': prefix + route.rule,
            'name': route.name and u'%s' % route.name,
            'mount': prefix,
            'handler': handler_of(route) if target is None else describe(target, added_at.get(id(route))),
            'decorators': decorators(route),
            'templates': templates(route),
            'apply': [label(each) for each in route.plugins],
            'skip': [label(each) for each in route.skiplist if target is None],
        })


def find_session_middleware(app):
    """Beaker's, under whatever name the server gets it. One that is around the whole app comes first."""
    kind = members(sys.modules.get('beaker.middleware')).get('SessionMiddleware')
    found = [each for each in gc.get_objects() if issubclass(type(each), kind)] if kind else []
    around = [each for each in found if inside_middleware(each) is inside_middleware(app)]
    return (around + found + [None])[0]


def describe_sessions(middleware):
    import beaker.crypto
    options = dict(middleware.options)
    if options.get('encrypt_key') and options.get('crypto_type', 'default') == 'default':
        module = beaker.crypto.get_crypto_module('default').__name__.split('.')[-1]
        options['crypto_type'] = {'pycrypto': 'default', 'noencryption': 'none'}.get(module, module)
    for key in ('data_dir', 'file_dir'):
        options[key] = options.get(key) and os.path.abspath(options[key])
    return {
        'version': beaker.__version__,
        'environKey': middleware.environ_key,
        # Only their names leave this process.
        'secrets': [key for key in SECRET_SETTINGS if options.get(key)],
        'settings': dict((key, plain_setting(value)) for key, value in options.items() if key not in SECRET_SETTINGS),
    }


def plain_setting(value):
    if isinstance(value, datetime.timedelta):
        return int(value.total_seconds())
    if isinstance(value, datetime.datetime):
        return {'date': value.strftime('%Y-%m-%dT%H:%M:%SZ')}
    return value if value is None or isinstance(value, int) or is_text(value) else describe(value)['name']


def main():
    global session_middleware
    sys.path[0] = start_folder
    # Python would blame watched_import for each deprecated module that the app imports, and print that.
    warnings.simplefilter('ignore', DeprecationWarning)
    name = module_name()
    watch_imports()
    app = choose_app(load(name))
    session_middleware = find_session_middleware(app)
    result = {'routes': [], 'parts': [], 'filters': {}, 'address': None}
    result['sessions'] = session_middleware and describe_sessions(session_middleware)
    result['importsBeaker'] = 'beaker.middleware' in sys.modules
    result['strictOrder'] = bool(inside_middleware(app).router.strict_order)
    for _, host, port, plugins in served[-1:]:
        result['address'] = {'host': str(host), 'port': str(port)}
        result['parts'] += [dict(describe(each), kind='plugin', prefix='') for each in plugins]
    result['memfileMax'] = memfile_max()
    walk(app, '', result, [], [])
    withhold_secrets(result)
    finish(result)


try:
    main()
except BaseException:
    kind, error, trace = sys.exc_info()
    frames = traceback.extract_tb(trace)
    lines = traceback.format_list([frame for frame in frames if is_apps(frame[0])])
    sys.stderr.write(''.join(['Traceback (most recent call last):\n'] + lines + traceback.format_exception_only(kind, error)))
    fail('Python could not load %s. Its traceback is above.' % location)
