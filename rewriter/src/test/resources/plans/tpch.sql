-- Rows with the counts and distinct values of TPC-H at scale factor 0.01. Plans depend on nothing else about them.
INSERT INTO region SELECT n, 'region ' || n, '' FROM generate_series(0, 4) n;
INSERT INTO nation SELECT n, 'nation ' || n, n % 5, '' FROM generate_series(0, 24) n;
INSERT INTO supplier SELECT n, 'supplier ' || n, n, n % 25, n, n, n FROM generate_series(1, 100) n;
INSERT INTO customer SELECT n, 'customer ' || n, n, n % 25, n, n, n % 5, n FROM generate_series(1, 1500) n;
INSERT INTO part SELECT n, 'part ' || n, n % 5, n % 25, n % 150, n % 50, n % 40, n, n FROM generate_series(1, 2000) n;
INSERT INTO partsupp SELECT n / 4 + 1, n % 100 + 1, n, n, n FROM generate_series(0, 7999) n;
INSERT INTO orders SELECT n, n % 1000 + 1, n % 3, n, date '1992-01-01' + n % 2400, n % 5, n % 1000, 0, n
FROM generate_series(1, 15000) n;
INSERT INTO lineitem
SELECT n / 4 + 1, n % 2000 + 1, n % 100 + 1, n % 4, n % 50, n, n % 11 / 100.0, n % 9 / 100.0, n % 3, n % 2,
    date '1992-01-01' + n % 2500, date '1992-01-01' + n % 2450, date '1992-01-01' + n % 2550, n % 4, n % 7, ''
FROM generate_series(0, 59999) n;
