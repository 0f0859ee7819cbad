% rebase('layout', title=error.status)
% from bottle import request
<h1>{{error.status}}</h1>
<p>There is no page at {{request.fullpath}}.</p>
