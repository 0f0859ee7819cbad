"""Imports a Bottle app and writes what PythonApp in inspect.ts describes, or {error}, to a file.

Legacy services run old Pythons, so this keeps to what 2.7 and 3 share, and to what Bottle 0.12 and 0.13 do.
"""
import importlib, inspect, json, os, runpy, sys, traceback, types

location, expression, as_main, result_file = sys.argv[1:]
start_folder = os.getcwd()
served = []
added_at = {}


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


def disable_run():
    def run(app=None, server='wsgiref', host='127.0.0.1', port=8080, *args, **options):
        served.append((app or bottle.default_app(), host, port, options.get('plugins') or []))

    add_route = bottle.Bottle.add_route

    def noting_add_route(app, route):
        frame = sys._getframe(1)
        while frame.f_back and frame.f_globals is vars(bottle):
            frame = frame.f_back
        added_at.setdefault(id(route), (frame.f_code.co_filename, frame.f_lineno))
        return add_route(app, route)

    bottle.run = run
    bottle.Bottle.add_route = noting_add_route


def load(name):
    sys.argv = [location]
    # A file called site.py or code.py would be taken for the module that Python has loaded already.
    if name is None or (name in sys.modules and os.path.isfile(location)):
        return runpy.run_path(location, run_name='__main__' if as_main else 'scaffolded')
    if as_main:
        return runpy.run_module(name, run_name='__main__', alter_sys=True)
    return vars(importlib.import_module(name))


def inside_middleware(app):
    for _ in range(20):
        if app is None or isinstance(app, bottle.Bottle):
            return app
        inner = [getattr(app, key, None) for key in ('app', 'wrap_app', 'application', 'wsgi_app', '_app')]
        app = next((each for each in inner if each is not None), None)


def mounted_by(route):
    if route.method != 'PROXY':
        return None
    nested = route.config.get('mountpoint')
    if isinstance(nested, dict) and 'target' in nested:
        return nested['target']
    return route.config.get('mountpoint.target')


def choose_app(names):
    if expression:
        if expression.split('(')[0].split('.')[0] not in names:
            fail('%s has no %s.' % (location, expression))
        app = eval(expression, dict(names))
        if inside_middleware(app) is None:
            fail('%s is not a Bottle app. For a factory, write %s().' % (expression, expression))
        return app
    likely = [entry[0] for entry in served[-1:]] + [names.get('application'), names.get('app'), bottle.default_app()]
    for app in likely:
        if app is not bottle.app and getattr(inside_middleware(app), 'routes', None):
            return app
    apps = dict((key, app) for key, app in names.items() if isinstance(app, bottle.Bottle) and app.routes)
    routes = [route for app in apps.values() for route in app.routes]
    children = [mounted_by(route) for route in routes]
    children += [route.app for app in apps.values() for route in app.routes if route.app is not app]
    roots = sorted(key for key, app in apps.items() if app not in children)
    if len(set(id(apps[key]) for key in roots)) == 1:
        return apps[roots[0]]
    if roots:
        fail('%s has several apps: %s. Name one, as in %s:%s.' % (location, ', '.join(roots), location, roots[0]))
    fail('Found no Bottle routes in %s. Name the app or its factory, as in %s:create_app(). If it is built under '
         "if __name__ == '__main__', add --main." % (location, location))


def layers(function):
    """A callable and each that it decorates, from the outside in."""
    found = [function]
    while len(found) < 20:
        outer = found[-1]
        inner = getattr(outer, '__wrapped__', None) or getattr(outer, '__func__', None) or getattr(outer, 'func', None)
        code = getattr(outer, '__code__', None)
        # A wrapper without functools.wraps takes only *args and **kwargs, and holds the handler in its closure.
        if inner is None and code and code.co_argcount == 0 and code.co_flags & inspect.CO_VARKEYWORDS:
            held = [cell_value(cell) for cell in outer.__closure__ or ()]
            inner = next((each for each in held if isinstance(each, types.FunctionType) and each not in found), None)
        if inner is None:
            break
        found.append(inner)
    return found


def cell_value(cell):
    try:
        return cell.cell_contents
    except ValueError:
        return None


def is_bottles(function):
    return getattr(function, '__globals__', None) is vars(bottle)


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


def decorators(callback):
    codes = [layer.__code__ for layer in layers(callback)[:-1] if isinstance(layer, types.FunctionType)]
    return [getattr(code, 'co_qualname', code.co_name).split('.<locals>')[0] for code in codes]


def label(plugin):
    if isinstance(plugin, (bool, str, type(u''))):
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
    parts += [('plugin', each) for each in app.plugins if each.__class__.__module__ != bottle.__name__]
    parts += [('error handler for %s' % code, handler) for code, handler in sorted(app.error_handler.items())]
    if not is_bottles(layers(app.default_error_handler)[-1]):
        parts.append(('default error handler', app.default_error_handler))
    for kind, thing in parts:
        result['parts'].append(dict(describe(thing), kind=kind, prefix=prefix, idle=not serves and kind != 'plugin'))


def walk(outer, prefix, result, seen, ancestors):
    app = inside_middleware(outer)
    if outer is not app:
        result['parts'].append(dict(describe(outer), kind='WSGI middleware', prefix=prefix))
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
            'handler': describe(route.callback if target is None else target, added_at.get(id(route))),
            'decorators': decorators(route.callback),
            'apply': [label(each) for each in route.plugins],
            'skip': [label(each) for each in route.skiplist if target is None],
        })


def main():
    global bottle
    sys.path[0] = start_folder
    name = module_name()
    try:
        import bottle
    except ImportError as error:
        fail('%s cannot import Bottle (%s). Activate the virtualenv of the app, or name its Python with --python.'
             % (sys.executable, error))
    disable_run()
    names = {}
    try:
        names = load(name)
    except SystemExit:
        # sys.exit(main()) is a usual way to end, once run() has returned.
        if not served:
            raise
    app = choose_app(names)
    result = {'routes': [], 'parts': [], 'filters': {}, 'address': None}
    result['strictOrder'] = bool(inside_middleware(app).router.strict_order)
    for _, host, port, plugins in served[-1:]:
        result['address'] = {'host': str(host), 'port': str(port)}
        result['parts'] += [dict(describe(each), kind='plugin', prefix='') for each in plugins]
    walk(app, '', result, [], [])
    finish(result)


try:
    main()
except BaseException:
    traceback.print_exc()
    fail('Python could not load %s. Its traceback is above.' % location)
