-- Fills a table, indexes it and groups it.
CREATE TABLE orders (id INTEGER PRIMARY KEY, customer TEXT, note TEXT, amount REAL);
WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 3000)
INSERT INTO orders SELECT i, 'c' || (i * 7919 % 211), printf('%.*c', i % 300, 'x'), i % 89 FROM n;
CREATE INDEX by_customer ON orders (customer);
SELECT count(*) FROM (SELECT customer, group_concat(note), sum(amount) FROM orders GROUP BY customer);
