<article>
  % for line in message.splitlines():
  <p>{{line}}</p>
  % end
  <footer>{{name}}, {{written.strftime('%-d %B %Y at %H:%M')}}</footer>
</article>
