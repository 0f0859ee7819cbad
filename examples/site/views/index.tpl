% rebase('layout')
% from guestbook import plural
<h1>{{plural(len(entries), 'message')}}</h1>
% for entry in sorted(entries, key=lambda entry: entry['written'], reverse=True):
  % include('entry', **entry)
% end
