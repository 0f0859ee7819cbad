"""Reads each case on standard input with configparser, set up as Bottle 0.13 sets it up."""
import configparser
import json
import re
import sys

INTERPOLATIONS = {
    'extended': configparser.ExtendedInterpolation,
    'basic': configparser.BasicInterpolation,
    False: lambda: None,
}


def read(paths, options):
    arguments = {re.sub('[A-Z]', lambda m: '_' + m[0].lower(), name): value for name, value in options.items()}
    arguments['interpolation'] = INTERPOLATIONS[options.get('interpolation', 'extended')]()
    parser = configparser.ConfigParser(**{'allow_no_value': True, **arguments})
    try:
        parser.read(paths, encoding='utf-8')
        return {
            (key if section in ('bottle', 'ROOT') else f'{section}.{key}').lower(): parser.get(section, key)
            for section in parser.sections()
            for key in parser.options(section)
        }
    # Continuing, or referring to, a key without a value fails inside configparser.
    except (configparser.Error, AttributeError, TypeError):
        return 'error'


json.dump([read(**case) for case in json.load(sys.stdin.buffer)], sys.stdout)
