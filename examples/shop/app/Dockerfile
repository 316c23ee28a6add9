FROM node:22-slim
COPY dist/server.cjs /app/
CMD ["node", "/app/server.cjs"]
