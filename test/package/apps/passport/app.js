import express from 'express';
import session from 'express-session';
import { Strategy } from 'nestjs-indieauth/passport';
import passport from 'passport';

const options = {
  clientId: 'http://localhost/',
  redirectUri: 'http://localhost/indieauth/callback',
  network: { privateHosts: ['127.0.0.1'] },
};
passport.use(new Strategy(options, ({ me, profile }, done) => done(null, { me, profile })));
passport.serializeUser((user, done) => done(null, user));
passport.deserializeUser((user, done) => done(null, user));

const app = express();
app.use(express.urlencoded());
app.use(session({ secret: 'only a test', resave: false, saveUninitialized: false }));
app.use(passport.session());
app.post('/indieauth/start', passport.authenticate('indieauth'));
app.get('/indieauth/callback', passport.authenticate('indieauth', { successRedirect: '/me' }));
app.get('/me', (req, res) => (req.user ? res.json(req.user) : res.sendStatus(401)));

const server = app.listen(0, '127.0.0.1', () => {
  console.log(`http://127.0.0.1:${server.address().port}`);
});
