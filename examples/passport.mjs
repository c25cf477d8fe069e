import express from 'express';
import session from 'express-session';
import { Strategy } from 'nestjs-indieauth/passport';
import passport from 'passport';

const { PORT = 3000, SESSION_SECRET, LOCAL_SITE } = process.env;
const options = {
  clientId: `http://localhost:${PORT}/`,
  redirectUri: `http://localhost:${PORT}/callback`,
  callbackPerServer: true,
  rateLimit: { limit: 30 }, // off unless given, and each start fetches a stranger's URL
  network: { privateHosts: LOCAL_SITE ? ['127.0.0.1'] : [] },
};
passport.use(new Strategy(options, (result, done) => done(null, { me: result.me })));
passport.serializeUser((user, done) => done(null, user));
passport.deserializeUser((user, done) => done(null, user));

const app = express();
app.use(express.urlencoded());
app.use(session({ secret: SESSION_SECRET, resave: false, saveUninitialized: false }));
app.use(passport.session());

const signIn = (req, res, next) =>
  passport.authenticate('indieauth', (error, user, info) => {
    if (error) return next(error);
    if (!user) return res.status(400).type('text').send(info.hint); // in HTML, escape it
    req.login(user, (failed) => (failed ? next(failed) : res.redirect('/me')));
  })(req, res, next);

app.post('/login', signIn);
app.get(['/callback', '/callback/:server'], signIn);
app.post('/logout', (req, res) => req.logout(() => res.redirect('/')));
app.get('/me', (req, res) => (req.user ? res.json(req.user) : res.sendStatus(401)));
app.get('/', (_req, res) =>
  res.send(`<title>My app</title>
    <form method="post" action="/login"><input name="url"><button>Sign in</button></form>
    <form method="post" action="/logout"><button>Sign out</button></form>`),
);
app.listen(PORT, 'localhost', () => console.log(`Open ${options.clientId}`));
