# The demo app. It is not part of the package, and runs on the development dependencies.
FROM node:20-bookworm-slim
WORKDIR /app
COPY package.json package-lock.json .npmrc ./
RUN npm ci --ignore-scripts
COPY nest-cli.json tsconfig.json tsconfig.build.json ./
COPY src src
RUN npx nest build
USER node
ENV HOST=0.0.0.0 DATA_DIR=/tmp/demo
EXPOSE 3000
CMD ["node", "dist/demo/main.js"]
