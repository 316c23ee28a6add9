import { createTransport } from 'nodemailer';

export const sendMail = (mail) =>
  createTransport(process.env.SMTP_URL).sendMail({ from: 'shop@example.test', ...mail });
