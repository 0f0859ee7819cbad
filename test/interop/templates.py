"""Renders templates with Bottle. Reads {vars, lookup, sources} as JSON, and writes one result for each source."""
import copy
import json
import sys
import warnings

import bottle

warnings.simplefilter('ignore')
# Bottle 0.13 prints None as nothing, and 0.12 does not yet.
to_text = bottle.touni
bottle.touni = lambda value, *args: '' if value is None else to_text(value, *args)

job = json.load(sys.stdin)


def render(source):
    try:
        template = bottle.SimpleTemplate(source, lookup=[job['lookup']])
        return {'output': template.render(copy.deepcopy(job['vars']))}
    except (SyntaxError, bottle.TemplateError):
        return {'error': 'SyntaxError'}
    except Exception as error:
        return {'error': type(error).__name__}


json.dump([render(source) for source in job['sources']], sys.stdout)
