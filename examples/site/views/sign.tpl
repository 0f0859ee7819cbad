% rebase('layout', title='Sign')
% from bottle import request
% from guestbook import MAX_LENGTH
<h1>Sign the guestbook</h1>
% if errors:
<p role="alert">{{' '.join(errors)}}</p>
% end
<form method="post">
  <label>Name <input name="name" value="{{request.forms.name}}"></label>
  <label>Message <textarea name="message" maxlength="{{MAX_LENGTH}}">{{request.forms.message}}</textarea></label>
  <button>Sign</button>
</form>
