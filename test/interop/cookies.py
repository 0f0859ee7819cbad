"""Takes a JSON list of jobs for Bottle 0.12, and prints a list of their results.

A job with `value`, a Python expression, sets a cookie. One with `cookie` reads that, and gives the value's repr.
With `digest: sha256`, the signature is that of Bottle 0.13.
"""
import hashlib
import json
import sys
import types

import bottle


def run(job):
    bottle.hashlib = types.SimpleNamespace(md5=getattr(hashlib, job.get('digest', 'md5')))
    secret = job.get('secret')
    if 'value' in job:
        response = bottle.BaseResponse()
        response.set_cookie('c', eval(job['value']), secret, **job.get('options', {}))
        return response.headerlist[-1][1].encode('latin1').decode()
    value = bottle.BaseRequest({'HTTP_COOKIE': job['cookie'].encode().decode('latin1')}).get_cookie('c', 'missing', secret)
    if job.get('resign'):
        response = bottle.BaseResponse()
        response.set_cookie('c', value, secret)
        return response.headerlist[-1][1]
    return repr(value)


print(json.dumps([run(job) for job in json.load(sys.stdin.buffer)]))
