\set d random(1, 10)
\set amount random(100, 500000) / 100.0
\if random(1, 100) <= 15
    \set cw (:w - 1 + random(1, :warehouses - 1)) % :warehouses + 1
    \set cd random(1, 10)
\else
    \set cw :w
    \set cd :d
\endif
BEGIN;
UPDATE tpcc.warehouse SET w_ytd = w_ytd + :amount WHERE w_id = :w
    RETURNING w_name, w_street_1, w_street_2, w_city, w_state, w_zip \gset
UPDATE tpcc.district SET d_ytd = d_ytd + :amount WHERE d_w_id = :w AND d_id = :d
    RETURNING d_name, d_street_1, d_street_2, d_city, d_state, d_zip \gset
-- include find-customer
UPDATE tpcc.customer SET c_balance = c_balance - :amount, c_ytd_payment = c_ytd_payment + :amount,
    c_payment_cnt = c_payment_cnt + 1 WHERE c_w_id = :cw AND c_d_id = :cd AND c_id = :c
    RETURNING c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone, c_since,
        c_credit_lim, c_discount, c_balance, (c_credit = 'BC')::int AS bad_credit \gset
\if :bad_credit
    UPDATE tpcc.customer
        SET c_data = left(c_id || ' ' || c_d_id || ' ' || c_w_id || ' ' || :d || ' ' || :w || ' ' || :amount || ' ' || c_data, 500)
        WHERE c_w_id = :cw AND c_d_id = :cd AND c_id = :c RETURNING left(c_data, 200);
\endif
INSERT INTO tpcc.history VALUES (:w, :d, :cw, :cd, :c, now(), :amount, :w_name || '    ' || :d_name);
COMMIT;
