% from bottle import request, url
<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>{{get('title', 'Welcome')}} · Guestbook</title>
  <link rel="stylesheet" href="{{url('static', file='site.css')}}">
</head>
<body>
  <nav>
  % for route, label in [('home', 'Read'), ('sign', 'Sign')]:
    <a href="{{url(route)}}"{{!' aria-current="page"' if url(route) == request.fullpath else ''}}>{{label}}</a>
  % end
  </nav>
  <main>
{{!base}}
  </main>
</body>
</html>
